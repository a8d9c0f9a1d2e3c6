<?xml version="1.0" encoding="UTF-8"?>
<catalogue publisher="Moraine Press">
  <book year="2018">
    <title>A Field Guide to Glaciers</title>
    <author>Ingrid MÜLLER</author>
    <blurb>Crevasses, moraines and meltwater, and how to cross them safely.</blurb>
    <price currency="EUR">34.00</price>
  </book>
  <book year="2019">
    <title>Reading the Ice</title>
    <author>Yuki Tanaka</author>
    <blurb>What a core from the Antarctic says about the climate of the past.</blurb>
    <price currency="EUR">27.50</price>
  </book>
  <book year="2022">
    <title>Water from the Mountains</title>
    <author>Lucía Quispe</author>
    <author>Chidi Okafor</author>
    <blurb>Cities in the Andes drink from a glacier that is running out.</blurb>
    <price currency="EUR">19.90</price>
  </book>
  <book year="2024">
    <title>The Frozen Ocean</title>
    <author>Ingrid MÜLLER</author>
    <author>Yuki Tanaka</author>
    <blurb>A year adrift in the Arctic, on a ship locked in the pack.</blurb>
    <price currency="EUR">42.00</price>
  </book>
</catalogue>
