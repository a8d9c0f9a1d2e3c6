"""Crawls web sites and OAI-PMH endpoints. The only home of Scrapy."""
