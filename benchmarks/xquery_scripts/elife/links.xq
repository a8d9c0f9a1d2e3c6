(: Abstracts made ready for the web. :)
import module namespace jats = "urn:xmlseek:jats" at "jats.xqm";
declare option output:method "xml";

for $article in /article[front/article-meta/title-group contains text "malaria"]
order by jats:doi($article)
return copy $abstract := $article/front/article-meta/abstract[1]
  modify (
    for $italic in $abstract//italic return rename node $italic as "i",
    delete nodes ($abstract/object-id, $abstract/p[ext-link]),
    insert node <h1>{jats:title($article)}</h1> as first into $abstract
  )
  return $abstract
