(: The most prolific authors, by a function that takes a function. :)
import module namespace acl = "urn:xmlseek:acl" at "acl.xqm";
declare option output:method "json";

let $authors :=
  for $author in //paper/author
  group by $name := acl:name($author)
  return map {"name": $name, "papers": count($author)}
return array { acl:top($authors, 15, function($author) { $author?papers, $author?name }) }
