(: Outlines of the longest articles. :)
import module namespace jats = "urn:xmlseek:jats" at "jats.xqm";
declare option output:method "xml";

declare function local:entry($section as element(), $inside as function(*)) {
  <section title="{$section/title}">{for-each($section/sec, $inside)}</section>
};

for $article in /article[count(body//sec) > 38]
order by jats:doi($article)
return <outline doi="{jats:doi($article)}">{
  for-each($article/body/sec, local:entry(?, function($sub) { <section title="{$sub/title}"/> }))
}</outline>
