# Places: several sources list one cafe, and it is shown once. docs/recipes.md has sample places.
#   divplugin serve --config config/places.yml

upstream:
  hosts: [http://localhost:9200]

indices:
  places*:
    # Searches sorted by distance are diversified too.
    apply_to: [ranked, filtered, sorted]
    # The same name: more than 60% of the words are shared, so case and punctuation do not count.
    fields: name
    threshold: 0.6
    weighting: none
    # Only within 100 m, so that a chain keeps its branches. location is a geo_point.
    and: [{measure: near, fields: location, within: 100m}]
