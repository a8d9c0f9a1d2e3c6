(: Editors with their numbers of papers, by a map as an index. :)
import module namespace acl = "urn:xmlseek:acl" at "acl.xqm";
declare option output:method "text";
declare option output:item-separator "&#10;";

let $papers := map:merge(
  for $author in //paper/author
  group by $name := acl:name($author)
  return map:entry($name, count($author))
)
for $editor in distinct-values(//meta/editor ! acl:name(.))
let $count := $papers($editor)
where $count > 60
order by $count descending, $editor
return $editor || ": " || $count
