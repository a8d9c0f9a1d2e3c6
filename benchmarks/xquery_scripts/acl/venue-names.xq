(: Codes of venues, spelt out from a table. :)
declare option output:method "text";
declare option output:item-separator "&#10;";

declare variable $names := map {
  "acl": "Annual Meeting of the ACL", "emnlp": "Empirical Methods", "lrec": "Language Resources",
  "coling": "COLING", "findings": "Findings"
};

for $volume in //volume
let $venue := string($volume/meta/venue[1])
where map:contains($names, $venue)
group by $name := $names($venue), $year := string($volume/meta/year)
order by $name, $year
return ``[`{$name}` `{$year}`: `{count($volume/paper)}` papers]``
