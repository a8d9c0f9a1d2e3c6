(: The articles that have a score for a topic. :)
import module namespace jats = "urn:xmlseek:jats" at "jats.xqm";
declare option output:method "text";
declare option output:item-separator "&#10;";

for $article in /article
let score $score := $article/front/article-meta/abstract contains text "zebrafish"
where $score > 0
order by jats:doi($article)
return jats:title($article)
