# A shop: each variant is a document, and a page has one hit per product. docs/recipes.md has sample products.
#   divplugin serve --config config/shop.yml

upstream:
  hosts: [http://localhost:9200]

indices:
  products*:
    # Hits with the same value are similar. A document without the field is always kept.
    measure: equal
    fields: product
    # Up to five other variants come under each hit, in inner_hits.similar.
    show_similar: 5
