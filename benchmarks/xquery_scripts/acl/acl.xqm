module namespace acl = "urn:xmlseek:acl";

declare function acl:name($person as element()) as xs:string {
  string-join(($person/last, $person/first), ", ")
};

declare function acl:year($paper as element()) as xs:integer {
  xs:integer($paper/../meta/year)
};

declare function acl:length($pages as xs:string) as xs:integer {
  xs:integer(substring-after($pages, "–")) - xs:integer(substring-before($pages, "–")) + 1
};

declare function acl:top($items, $count as xs:integer, $key as function(*)) {
  subsequence(reverse(sort($items, (), $key)), 1, $count)
};
