module namespace play = "urn:xmlseek:play";
declare default element namespace "http://www.tei-c.org/ns/1.0";

declare function play:title($play as element()) as xs:string {
  normalize-space($play/teiHeader/fileDesc/titleStmt/title[1])
};

declare function play:printed($play as element()) as xs:integer? {
  $play/standOff/listEvent/event[@type = "print"][1]/@when ! xs:integer(substring(., 1, 4))
};

declare function play:speakers($speech as element()) as xs:string* {
  tokenize($speech/@who) ! substring(., 2)
};
