(: Verses on freedom, by decade. :)
declare default element namespace "http://www.tei-c.org/ns/1.0";
import module namespace play = "urn:xmlseek:play" at "play.xqm";
declare option output:method "json";

map:merge(
  for $verse in //l[. contains text "freiheit.*" using wildcards]
  let $year := play:printed($verse/ancestor::TEI)
  where $year
  group by $decade := $year idiv 10 * 10
  return map:entry($decade, count($verse))
)
