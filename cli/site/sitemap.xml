<?xml version="1.0" encoding="UTF-8"?>
<urlset xmlns="http://www.sitemaps.org/schemas/sitemap/0.9">
  <url><loc>http://sample.invalid/fund/grants.xml</loc></url>
  <url><loc>http://sample.invalid/press/catalogue.xml</loc></url>
</urlset>
