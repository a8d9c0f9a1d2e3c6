(: The papers of one volume in batches of fifty. :)
declare option output:method "xml";

<batches>{
  for tumbling window $batch in //collection[@id = "2020.acl"]/volume[@id = "main"]/paper
    start $first at $from when true()
    end $last at $to when $to - $from = 49
  return <batch from="{$first/@id}" to="{$last/@id}" authors="{count($batch/author)}"/>
}</batches>
