# News: a wire story that many outlets carry is shown once, in its newest version.
# docs/recipes.md has sample stories.
#   divplugin serve --config config/news.yml

upstream:
  hosts: [http://localhost:9200]

indices:
  news-*:
    # Outlets rewrite the headline and keep the text, so only the text is compared.
    fields: body
    # Two stories are similar when they share more than half of their words, rare words counting most.
    # Try other values on your own stories at http://127.0.0.1:9280/_divplugin/
    threshold: 0.5
    # The newest copy is shown, so a correction takes its story's place. Name your own date field here.
    # Do not add keep_top: a kept hit is never replaced, however outdated.
    prefer: [{published: desc}]
