import co.elastic.clients.elasticsearch.ElasticsearchClient;
import co.elastic.clients.elasticsearch.core.SearchResponse;
import com.fasterxml.jackson.databind.ObjectMapper;
import java.util.Map;
import java.util.stream.Collectors;

/** One typed search with an aggregation. Usage: Search URL INDEX. It prints what the client read, as JSON. */
public class Search {
    public record Product(String name, String product, String seller, String colour) {}

    public static void main(String[] arguments) throws Exception {
        try (ElasticsearchClient client = ElasticsearchClient.of(config -> config.host(arguments[0]))) {
            SearchResponse<Product> reply = client.search(
                search -> search
                    .index(arguments[1])
                    .size(4)
                    .query(query -> query.match(match -> match.field("name").query("jacket")))
                    .aggregations("colours", colours -> colours.terms(terms -> terms.field("colour"))),
                Product.class);
            var colours = reply.aggregations().get("colours").sterms().buckets().array().stream()
                .collect(Collectors.toMap(bucket -> bucket.key().stringValue(), bucket -> bucket.docCount()));
            System.out.println(new ObjectMapper().writeValueAsString(Map.of(
                "products", reply.hits().hits().stream().map(hit -> hit.source().product()).toList(),
                "total", reply.hits().total().value(),
                "colours", colours)));
        }
    }
}
