(: The plays with the largest casts. :)
declare default element namespace "http://www.tei-c.org/ns/1.0";
import module namespace play = "urn:xmlseek:play" at "play.xqm";
declare option output:method "json";

let $plays := /TEI ! map {
  "id": string(@xml:id), "title": play:title(.), "printed": play:printed(.),
  "cast": count(teiHeader//listPerson/person)
}
return array { sort($plays, (), function($play) { -$play?cast, $play?id })[position() <= 10] }
