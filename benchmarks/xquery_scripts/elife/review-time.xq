(: Days from submission to acceptance, where both dates are whole. :)
import module namespace jats = "urn:xmlseek:jats" at "jats.xqm";
declare option output:method "json";

let $days :=
  for $history in /article/front/article-meta/history
  return try {
    days-from-duration(
      jats:date($history/date[@date-type = "accepted"]) - jats:date($history/date[@date-type = "received"])
    )
  } catch * { () }
return map {"articles": count($days), "least": min($days), "most": max($days), "sum": sum($days)}
