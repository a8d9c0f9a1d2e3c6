(: A concordance of one word. :)
declare default element namespace "http://www.tei-c.org/ns/1.0";
declare option output:method "text";
declare option output:item-separator "&#10;";

for $verse in //l[. contains text "Nachtigall"]
for $match in analyze-string(normalize-space($verse), "Nachtigall")/fn:match
let $line := ``[`{$match/preceding-sibling::*[1]}`[`{$match}`]`{$match/following-sibling::*[1]}`]``
order by $line
return $line
