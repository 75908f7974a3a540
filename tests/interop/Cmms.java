import java.net.URI;
import java.net.http.HttpClient;
import java.net.http.HttpRequest;
import java.net.http.HttpRequest.BodyPublisher;
import java.net.http.HttpRequest.BodyPublishers;
import java.net.http.HttpResponse;
import java.nio.file.Files;
import java.nio.file.Path;

/** The calls of docs/cmms.md, by Java's client as it comes. It prints each answer's status and body on a line. */
public class Cmms {
    static final HttpClient CLIENT = HttpClient.newHttpClient();
    static final String ASSET = "/v1/assets/TT-100%2FPump%207";
    static String url, key;

    public static void main(String[] arguments) throws Exception {
        url = arguments[0];
        key = arguments[1];
        send(to("/v1/systems/pump").PUT(BodyPublishers.ofString(Files.readString(Path.of(arguments[2])))));
        send(to(ASSET).PUT(json("{'system': 'pump', 'clock': 'meter', 'installed_at': 0, 'name': 'S\u00fcd'}")));
        send(to("/v1/readings").POST(BodyPublishers.fromPublisher(json(reading(2, "[-0.2, 0.1, -0.1]"))))); // In chunks.
        send(to("/v1/readings").expectContinue(true).POST(json(reading(4, "[6, 5, 2]"))));
        send(to("/v1/events").POST(json("{'events': [{'asset': 'TT-100/Pump 7', 'at': 4, 'type': 'monitored_replaced'}]}")));
        send(to("/v1/recommendations"));
        send(to(ASSET).method("HEAD", BodyPublishers.noBody()));
        send(to(ASSET).setHeader("Authorization", "Bearer wrong").PUT(json(" ".repeat(4 << 20))));
        send(to(ASSET).header("X-Padding", "a".repeat(1 << 20)));
        send(to(ASSET).DELETE());
    }

    static String reading(int at, String values) {
        return "{'readings': [{'asset': 'TT-100/Pump 7', 'at': " + at + ", 'values': " + values + "}]}";
    }

    static BodyPublisher json(String text) {
        return BodyPublishers.ofString(text.replace('\'', '"'));
    }

    static HttpRequest.Builder to(String path) {
        return HttpRequest.newBuilder(URI.create(url + path)).header("Authorization", "Bearer " + key);
    }

    static void send(HttpRequest.Builder request) throws Exception {
        var answer = CLIENT.send(request.build(), HttpResponse.BodyHandlers.ofByteArray());
        System.out.print(answer.statusCode() + " ");
        System.out.write(answer.body());
        System.out.println();
    }
}
