// Eclipse Tahu's Sparkplug B codec. Each line of input is answered by one of output:
// a payload as JSON gives its bytes in hex, and hex in quotes gives the payload.
import { createInterface } from "node:readline";
import sparkplug from "sparkplug-payload";

const codec = sparkplug.get("spBv1.0");
for await (const line of createInterface({ input: process.stdin })) {
  const given = JSON.parse(line);
  const answer =
    typeof given === "string"
      ? codec.decodePayload(Buffer.from(given, "hex"))
      : Buffer.from(codec.encodePayload(given)).toString("hex");
  console.log(JSON.stringify(answer));
}
