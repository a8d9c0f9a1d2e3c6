(: Years in references that are no numbers, with the error for each. :)
declare option output:method "text";
declare option output:item-separator "&#10;";

for $year in //ref/element-citation/year
let $fault := try { if (xs:integer($year) > 2030) then "future" else () }
  catch * { local-name-from-QName($err:code) }
where $fault
group by $fault, $text := string($year)
order by $text
return string-join(($text, $fault, count($year)), "&#9;")
