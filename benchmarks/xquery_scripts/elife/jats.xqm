module namespace jats = "urn:xmlseek:jats";

declare variable $jats:resolver := "https://doi.org/";

declare function jats:doi($article as element()) as xs:string {
  string($article/front/article-meta/article-id[@pub-id-type = "doi"])
};

declare function jats:title($article as element()) as xs:string {
  normalize-space($article/front/article-meta/title-group/article-title)
};

declare function jats:date($date as element()?) as xs:date {
  xs:date(``[`{$date/year}`-`{$date/month}`-`{$date/day}`]``)
};
