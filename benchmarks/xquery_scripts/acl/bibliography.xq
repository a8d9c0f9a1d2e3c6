(: A bibliography of the papers on a family of words. :)
import module namespace acl = "urn:xmlseek:acl" at "acl.xqm";
declare option output:method "text";
declare option output:item-separator "&#10;";

for $paper in //paper[title contains text "morpholog.*" using wildcards ftand "inflection"]
order by $paper/bibkey
return ``[@inproceedings{`{$paper/bibkey}`,
  author = {`{string-join($paper/author ! acl:name(.), " and ")}`},
  title = {`{$paper/title}`}, year = `{acl:year($paper)}`}]``
