(: Abstracts that keep coming back to a word. :)
declare option output:method "text";
declare option output:item-separator "&#10;";

for $paper in //paper[abstract contains text "bias" occurs at least 8 times]
order by $paper/bibkey
return string($paper/bibkey)
