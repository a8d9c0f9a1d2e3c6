(: Authors in the order of a German index. :)
declare default element namespace "http://www.tei-c.org/ns/1.0";
declare option output:method "text";
declare option output:item-separator "&#10;";

for $surname in distinct-values(//titleStmt/author/persName/surname[1] ! normalize-space())
where matches($surname, "^\p{L}+$")
order by $surname collation "http://www.w3.org/2013/collation/UCA?lang=de"
return $surname
