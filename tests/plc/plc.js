// A small PLC on node-opcua: one tank, one pump, a watchdog, and the limits of a real controller.
// Usage: node plc.js FOLDER PORT PANEL_PORT, with the password in PLC_PASSWORD.
// The panel is the test's own way in: it takes changes as JSON over HTTP, and answers with what the PLC has seen.
"use strict";
const http = require("node:http");
const os = require("node:os");
const path = require("node:path");

os.hostname = () => "localhost"; // or node-opcua would ask a name server about this machine
globalThis.crypto ??= require("node:crypto").webcrypto; // Node 18 lacks it
const ua = require("node-opcua");

const LOOPBACK = "127.0.0.1";
const [folder, port, panelPort] = process.argv.slice(2);
const [DEMAND, LEVEL_CONTROL, WATCHDOG_MS] = [100, 300, 5000];
const seen = { writes: [], tooMany: 0, sessionsMade: 0 };
const transport = { receiveBufferSize: 8192, sendBufferSize: 8192, maxMessageSize: 16384, maxChunkCount: 2 };
const tags = {};
let password = process.env.PLC_PASSWORD;

const trustList = (name) =>
  new ua.OPCUACertificateManager({ rootFolder: path.join(folder, name), automaticallyAcceptUnknownCertificate: false });

const server = new ua.OPCUAServer({
  host: LOOPBACK,
  hostname: LOOPBACK,
  port: Number(port),
  registerServerMethod: ua.RegisterServerMethod.HIDDEN,
  serverCertificateManager: trustList("pki"),
  userCertificateManager: trustList("users"),
  securityModes: [ua.MessageSecurityMode.SignAndEncrypt],
  securityPolicies: ["Basic256Sha256", "Aes128_Sha256_RsaOaep", "Aes256_Sha256_RsaPss"].map((it) => ua.SecurityPolicy[it]),
  allowAnonymous: false,
  userManager: { isValidUser: (name, given) => name === "standpipe" && given === password },
  maxConnectionsPerEndpoint: 3,
  serverCapabilities: { maxSessions: 3, operationLimits: { maxNodesPerRead: 3, maxNodesPerWrite: 1 } },
  transportSettings: { adjustTransportLimits: () => ({ ...transport }) },
});

function addTag(name, dataType, value, { status = "Good", age = 0 } = {}) {
  const space = server.engine.addressSpace;
  const tag = space.getOwnNamespace().addVariable({
    organizedBy: space.rootFolder.objects,
    nodeId: `s=${name}`,
    browseName: name,
    dataType,
  });
  tag.setValueFromSource({ dataType, value }, ua.StatusCodes[status], new Date(Date.now() - 1000 * age));
  const write = tag.writeValue.bind(tag);
  tag.writeValue = (context, written, range, done) => {
    if (written.sourceTimestamp || written.serverTimestamp) return done(null, ua.StatusCodes.BadWriteNotSupported);
    seen.writes.push([name, ua.DataType[written.value.dataType], written.value.value]);
    return write(context, written, range, done);
  };
  tags[name] = tag;
}

const get = (name) => tags[name].readValue().value.value;
const set = (name, value) => tags[name].setValueFromSource({ dataType: "Double", value });

function runPlant() {
  let [count, beatAt, scannedAt] = [get("Heartbeat"), -Infinity, performance.now()];
  setInterval(() => {
    const now = performance.now();
    if (get("Heartbeat") !== count) [count, beatAt] = [get("Heartbeat"), now];
    const follows = get("Remote") && get("Enable") && now - beatAt < WATCHDOG_MS;
    set("Volume", get("Volume") + ((get("Flow") - DEMAND) * (now - scannedAt)) / 3.6e6);
    set("Flow", follows ? get("Setpoint") : LEVEL_CONTROL);
    scannedAt = now;
  }, 100);
}

async function change({ trust, limits, buffers, state, login, forget }) {
  password = login ?? password;
  if (trust) await server.serverCertificateManager.trustCertificate(Buffer.from(trust, "hex"));
  if (state) server.engine.setServerState(ua.ServerState[state]);
  if (forget) {
    Object.assign(seen, { writes: [], tooMany: 0, sessionsMade: 0 });
    for (const { authenticationToken } of Object.values(server.engine._sessions)) {
      await server.engine.closeSession(authenticationToken, true, "Forcing");
    }
  }
  Object.assign(server.engine.serverCapabilities.operationLimits, limits);
  Object.assign(transport, buffers);
}

function servePanel() {
  const answer = async (request, response) => {
    let body = "";
    for await (const part of request) body += part;
    await change(JSON.parse(body));
    const values = Object.fromEntries(["Flow", "Setpoint", "Enable"].map((name) => [name, get(name)]));
    const held = { sessions: server.currentSessionCount, channels: server.currentChannelCount };
    response.end(JSON.stringify({ ...seen, ...values, ...held, certificate: server.certificateFile }));
  };
  http.createServer(answer).listen(Number(panelPort), LOOPBACK);
}

async function main() {
  await server.initialize();
  addTag("Volume", "Double", 400);
  addTag("Flow", "Double", LEVEL_CONTROL);
  addTag("Setpoint", "Float", 0);
  addTag("Heartbeat", "UInt16", 0);
  addTag("Remote", "Boolean", true);
  addTag("Enable", "Boolean", false);
  for (const type of ["Float", "Double", "Int16"]) addTag(type, type, 0);
  addTag("Boolean", "Boolean", false);
  addTag("Bad", "Double", 5, { status: "BadSensorFailure" });
  addTag("Uncertain", "Double", 6, { status: "UncertainLastUsableValue" });
  addTag("Frozen", "Double", 7, { age: 7200 });
  addTag("Essay", "String", "x".repeat(20000));
  for (let number = 0; number < 200; number++) addTag(`${"Long.".repeat(30)}${number}`, "Double", 0);
  server.on("create_session", () => seen.sessionsMade++);
  server.on("response", ({ responseHeader }) => {
    seen.tooMany += responseHeader.serviceResult.name === "BadTooManyOperations";
  });
  await server.start();
  runPlant();
  servePanel();
}

main();
