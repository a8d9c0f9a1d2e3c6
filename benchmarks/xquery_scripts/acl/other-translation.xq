(: Translation that is not machine translation, by venue. :)
declare option output:method "json";

array {
  (for $paper in //paper[title contains text "translation" not in "machine translation"]
   group by $venue := string($paper/../meta/venue[1])
   order by count($paper) descending, $venue
   return map {"venue": $venue, "papers": count($paper)})[position() <= 10]
}
