(: Papers on treebanks, in any form of the word, by year. :)
import module namespace acl = "urn:xmlseek:acl" at "acl.xqm";
declare option output:method "json";

map:merge(
  for $paper in //paper[title contains text "treebanks" using stemming]
  group by $year := acl:year($paper)
  return map:entry($year, count($paper))
)
