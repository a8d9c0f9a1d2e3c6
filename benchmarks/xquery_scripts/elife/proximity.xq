(: Paragraphs in which two words stand close together. :)
import module namespace jats = "urn:xmlseek:jats" at "jats.xqm";
declare option output:method "text";
declare option output:item-separator "&#10;";

for $article in /article
let $found := $article/body//p[
  . contains text ("synap.*" using wildcards ftand "plasticity") distance at most 2 words
]
where $found
order by jats:doi($article)
return jats:doi($article) || " " || count($found)
