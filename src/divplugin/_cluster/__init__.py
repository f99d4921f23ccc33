"""What Elasticsearch and OpenSearch are asked, and how they differ."""
