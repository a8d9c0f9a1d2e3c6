(: References as lines of JSON for a search engine. :)
declare option output:method "text";
declare option output:item-separator "&#10;";

for $citation in //ref/element-citation[article-title contains text "optogenetic"]
let $line := serialize(
  [string($citation/year), normalize-space($citation/article-title), count($citation//name)],
  map {"method": "json", "indent": false()}
)
order by $line
return $line
