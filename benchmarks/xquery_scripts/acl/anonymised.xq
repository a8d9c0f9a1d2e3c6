(: Copies of papers for a blind review. :)
declare option output:method "xml";

for $paper in //paper[title contains text "Sanskrit"]
order by $paper/bibkey
return copy $blind := $paper
  modify (
    delete nodes $blind/(author | url | bibkey | doi | video),
    insert node attribute authors { count($blind/author) } into $blind
  )
  return $blind
