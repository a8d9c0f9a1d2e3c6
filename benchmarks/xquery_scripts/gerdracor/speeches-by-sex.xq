(: Speeches by the speaker's sex, looked up in each play's cast. :)
declare default element namespace "http://www.tei-c.org/ns/1.0";
import module namespace play = "urn:xmlseek:play" at "play.xqm";
declare option output:method "json";

map:merge(
  for $play in /TEI
  let $sex := map:merge($play//listPerson/person ! map:entry(string(@xml:id), string(@sex)))
  for $speech in $play//sp, $speaker in play:speakers($speech)
  group by $key := ($sex($speaker), "none")[1]
  return map:entry($key, count($speech))
)
