(: Funders with their grants, as nested JSON. :)
declare option output:method "json";

map:merge(
  for $award in //funding-group/award-group
  group by $funder := normalize-space($award/funding-source/institution-wrap/institution)
  where count($award) >= 15
  return map:entry($funder, map {
    "awards": count($award),
    "ids": array { sort(distinct-values($award/award-id))[position() <= 5] }
  })
)
