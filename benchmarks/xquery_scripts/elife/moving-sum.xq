(: Cited works by year, summed over five years. :)
declare option output:method "text";
declare option output:item-separator "&#10;";

let $years :=
  for $year in //ref/element-citation/year[matches(., "^(199|20[01])\d$")]
  group by $number := xs:integer($year)
  order by $number
  return map {"year": $number, "cited": count($year)}
for sliding window $five in $years
  start $first at $from when true()
  only end at $to when $to - $from = 4
return ``[`{$first?year}`: `{sum($five?cited)}`]``
