// An OPC UA client that shares no code with our server:
//   node opcua_client.mjs URL FOLDER USER PASSWORD
// Each line of input is a JSON list of an action and a path, and gets one line of JSON in answer.
import { createInterface } from "node:readline";
import opcua from "node-opcua";

const [url, folder, userName, password] = process.argv.slice(2);
console.log = console.error; // the library's own remarks stay out of the answers
const client = opcua.OPCUAClient.create({
  securityMode: opcua.MessageSecurityMode.SignAndEncrypt,
  securityPolicy: opcua.SecurityPolicy.Basic256Sha256,
  connectionStrategy: { maxRetry: 0 },
  clientCertificateManager: new opcua.OPCUACertificateManager({
    rootFolder: folder,
    automaticallyAcceptUnknownCertificate: true,
  }),
});
await client.connect(url);
const session = await client.createSession({ type: opcua.UserTokenType.UserName, userName, password });
const namespace = (await session.readNamespaceArray()).indexOf("urn:platewatch:results");
const value = (path) => ({ nodeId: `ns=${namespace};s=${path}`, attributeId: opcua.AttributeIds.Value });
const plain = (data) => ({
  value: data.value.value,
  type: opcua.DataType[data.value.dataType],
  status: data.statusCode.name,
  time: data.sourceTimestamp,
});
const notified = [];

const actions = {
  read: async (path) => plain(await session.read(value(path))),
  async browse(path) {
    const { references } = await session.browse(path ? value(path).nodeId : "ObjectsFolder");
    return Object.fromEntries(references.map((to) => [to.browseName.name, to.displayName.text]));
  },
  async unit(path) {
    const names = path.split("/").map((name) => `/${namespace}:${name}`);
    const way = opcua.makeBrowsePath("ObjectsFolder", `${names.join("")}.EngineeringUnits`);
    const [target] = (await session.translateBrowsePath(way)).targets;
    const unit = (await session.read({ ...value(path), nodeId: target.targetId })).value.value;
    return { id: unit.unitId, symbol: unit.displayName.text };
  },
  async write(path) {
    const zero = { value: { dataType: opcua.DataType.Double, value: 0 } };
    return (await session.write({ ...value(path), value: zero })).name;
  },
  async monitor(path) {
    const subscription = await session.createSubscription2({
      requestedPublishingInterval: 50,
      publishingEnabled: true,
    });
    const item = opcua.ClientMonitoredItem.create(subscription, value(path), { queueSize: 10 });
    item.on("changed", (data) => notified.push(plain(data)));
    return null;
  },
  notified: () => notified,
};
for await (const line of createInterface({ input: process.stdin })) {
  const [action, path] = JSON.parse(line);
  process.stdout.write(`${JSON.stringify(await actions[action](path))}\n`);
}
await session.close();
await client.disconnect();
process.exit();
