(: A report that is steered by settings in JSON. :)
import module namespace jats = "urn:xmlseek:jats" at "jats.xqm";
declare option output:method "text";
declare option output:item-separator "&#10;";

declare variable $settings := parse-json('{"subjects": ["Ecology", "Plant biology"], "least": 60}');

for $article in /article
where $article/front/article-meta/article-categories/subj-group/subject = $settings?subjects?*
  and count($article/back/ref-list/ref) >= $settings?least
order by jats:doi($article)
return jats:doi($article)
