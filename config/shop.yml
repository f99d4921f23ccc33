# A shop: each variant is a document, and a page has one hit per product and two per seller.
# docs/recipes.md has sample products.
#   divplugin serve --config config/shop.yml

upstream:
  hosts: [http://localhost:9200]

indices:
  products*:
    # Hits with the same value are similar. A document without the field is always kept.
    measure: equal
    fields: product
    also:
      # At most two hits of each seller on a page. The rest come on later pages.
      - {measure: equal, fields: seller, max: 2, per: page}
    # hits.total counts the hits that can be shown, so a paginator offers no empty pages.
    total: distinct
    # Up to five hidden variants come under each hit, in inner_hits.similar.
    show_similar: 5
