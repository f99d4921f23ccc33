// A Searchkit shop on the official client. Usage: node shop.js URL INDEX PARAMS, where PARAMS is a JSON list of
// InstantSearch parameters. All go in one _msearch, and the results are printed as JSON.

import { Client } from "@elastic/elasticsearch";
import searchkit from "searchkit";

const Searchkit = searchkit.default ?? searchkit;
const [node, indexName, searches] = process.argv.slice(2);
const client = new Client({ node, maxRetries: 0 });

const shop = new Searchkit({
  connection: {
    async msearch(requests) {
      const lines = requests.flatMap((request) => [{ index: request.indexName }, request.body]);
      return (await client.msearch({ searches: lines })).responses;
    },
  },
  search_settings: {
    search_attributes: ["name"],
    result_attributes: ["name"],
    highlight_attributes: ["name"],
    facet_attributes: [{ attribute: "colour", field: "colour", type: "string" }],
  },
});

const { results } = await shop.handleInstantSearchRequests(JSON.parse(searches).map((params) => ({ indexName, params })));
console.log(JSON.stringify(results));
await client.close();
