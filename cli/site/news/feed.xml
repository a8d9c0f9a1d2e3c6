<?xml version="1.0" encoding="UTF-8"?>
<rss version="2.0">
  <channel>
    <title>Cold Regions News</title>
    <item>
      <title>Icebreaker returns after 300 days</title>
      <description>Ingrid Müller's team brings back a winter of measurements.</description>
      <category>Arctic</category>
      <pubDate>Mon, 14 Oct 2024 09:00:00 GMT</pubDate>
    </item>
    <item>
      <title>Sirens tested below a glacier lake</title>
      <description>Four villages cleared the valley floor in eleven minutes.</description>
      <category>hazards</category>
      <pubDate>Tue, 03 Dec 2024 15:30:00 GMT</pubDate>
    </item>
  </channel>
</rss>
