(: Articles by the countries of their authors, from maps that are merged. :)
import module namespace jats = "urn:xmlseek:jats" at "jats.xqm";
declare option output:method "json";

let $articles := map:merge(
  for $article in /article
  for $country in distinct-values($article/front/article-meta/contrib-group/aff/country)
  return map {$country: jats:doi($article)},
  map {"duplicates": "combine"}
)
return map:merge(map:for-each($articles, function($country, $dois) { map {$country: count($dois)} }))
