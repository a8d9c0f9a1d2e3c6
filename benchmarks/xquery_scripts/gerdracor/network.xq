(: Who shares a scene with whom, in one play. :)
declare default element namespace "http://www.tei-c.org/ns/1.0";
import module namespace play = "urn:xmlseek:play" at "play.xqm";
declare option output:method "json";

array {
  for $scene in /TEI[@xml:id = "ger000637"]//div[sp]
  let $present := distinct-values($scene/sp ! play:speakers(.))
  for $a in $present, $b in $present[. > $a]
  group by $a, $b
  order by $a, $b
  return map {"source": $a, "target": $b, "weight": count($scene)}
}
