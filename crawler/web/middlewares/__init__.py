"""Downloader middlewares. Those that need the crawl's state get it from the spider's `job`."""
