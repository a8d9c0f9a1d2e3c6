(: Who may be meant by a misspelt surname. :)
declare option output:method "text";
declare option output:item-separator "&#10;";

sort(distinct-values(//author/last[. contains text "Jurafski" using fuzzy]))
