(: A catalogue for a web page. :)
import module namespace jats = "urn:xmlseek:jats" at "jats.xqm";
declare option output:method "json";

array {
  for $article in /article
  let $meta := $article/front/article-meta
  order by jats:doi($article)
  return map {
    "link": $jats:resolver || jats:doi($article),
    "title": jats:title($article),
    "authors": array { $meta/contrib-group/contrib[@contrib-type = "author"]/name/surname ! string() },
    "references": count($article/back/ref-list/ref)
  }
}
