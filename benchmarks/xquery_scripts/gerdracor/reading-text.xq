(: The first scene of a play, without its apparatus. :)
declare default element namespace "http://www.tei-c.org/ns/1.0";
declare option output:method "xml";

copy $scene := (/TEI[@xml:id = "ger000637"]//div[sp])[1]
modify (
  delete nodes $scene//pb,
  for $stage in $scene//stage return replace node $stage with <note>{normalize-space($stage)}</note>,
  for $speaker in $scene//speaker return replace value of node $speaker with upper-case($speaker)
)
return $scene
