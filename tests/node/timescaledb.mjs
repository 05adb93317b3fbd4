// Serves the WebAssembly TimescaleDB on loopback, and prints its port once it listens.
import { PGlite } from "@electric-sql/pglite";
import { timescaledb } from "@electric-sql/pglite/timescaledb";
import { PGLiteSocketServer } from "@electric-sql/pglite-socket";

const port = Number(process.argv[2]);
const db = await PGlite.create({ extensions: { timescaledb } });

// The socket server passes on whatever TCP delivers, and the database crashes on half a message.
function endsWithWholeMessage(bytes) {
  let end = 0;
  while (end + 5 <= bytes.length) {
    const lengthAt = bytes[end] === 0 ? end : end + 1; // the first message has no type
    end = lengthAt + bytes.readUInt32BE(lengthAt);
  }
  return end === bytes.length;
}

const execute = db.execProtocolRaw.bind(db);
let held = Buffer.alloc(0);
db.execProtocolRaw = async (piece, options) => {
  const bytes = Buffer.concat([held, piece]);
  const whole = endsWithWholeMessage(bytes);
  held = whole ? Buffer.alloc(0) : bytes;
  return whole ? execute(bytes, options) : new Uint8Array();
};

await new PGLiteSocketServer({ db, host: "127.0.0.1", port }).start();
console.log(port);
process.stdin.on("end", () => process.exit()).resume();
