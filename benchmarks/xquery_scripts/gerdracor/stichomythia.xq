(: Runs of speeches of one verse each. :)
declare default element namespace "http://www.tei-c.org/ns/1.0";
declare option output:method "text";
declare option output:item-separator "&#10;";

for $play in /TEI[.//sp/l]
let $runs :=
  for tumbling window $run in $play//sp
    start $speech when count($speech//l) = 1
    end next $after when count($after//l) != 1
  return count($run)
where max($runs) >= 25
order by $play/@xml:id
return $play/@xml:id || " " || max($runs)
