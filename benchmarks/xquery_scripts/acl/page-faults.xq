(: The lengths of papers, with the page ranges that cannot be read. :)
import module namespace acl = "urn:xmlseek:acl" at "acl.xqm";
declare option output:method "json";

map:merge(
  for $pages in //paper/pages
  let $class := try {
    if (acl:length($pages) > 9) then "long" else "short"
  } catch err:FORG0001 { "unreadable" }
  group by $class
  return map:entry($class, count($pages))
)
