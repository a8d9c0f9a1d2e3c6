"""The Scrapy project that crawls web sites and OAI-PMH endpoints. `settings` lists its parts."""
