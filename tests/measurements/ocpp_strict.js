// Each station waits for a remote start, charges until its job is done, and leaves.
const { RPCClient } = require("ocpp-rpc");

const now = () => new Date().toISOString();
const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
const accepted = { status: "Accepted" };

async function until(condition) {
  while (!condition()) await sleep(20);
}

async function station(identity, version) {
  const old = version === "1.6";
  const client = new RPCClient({
    endpoint: process.argv[2], identity, protocols: [`ocpp${version}`], strictMode: true,
  });
  const tally = { version, messages: 0, refused: 0, actions: new Set() };
  let limit = null, card = null, id = "t-1", seqNo = 0;
  client.on("strictValidationFailure", (failure) => { tally.refused++; console.error(failure); });
  client.on("badMessage", () => tally.refused++);
  client.on("message", ({ message }) => {
    tally.messages++;
    if (JSON.parse(message)[0] === 4) { tally.refused++; console.error(String(message)); }
  });
  const answers = {
    GetConfiguration: ({ key }) => ({ unknownKey: key }),
    GetVariables: ({ getVariableData }) => ({
      getVariableResult: getVariableData.map((v) => ({ ...v, attributeStatus: "UnknownVariable" })),
    }),
    SetVariables: ({ setVariableData: [{ component, variable }] }) => ({
      setVariableResult: [{ component, variable, attributeStatus: "Accepted" }],
    }),
    RemoteStartTransaction: (call) => { card = call.idTag; return accepted; },
    RequestStartTransaction: (call) => { card = call.idToken; return accepted; },
    SetChargingProfile: (call) => {
      const profile = call.csChargingProfiles ?? call.chargingProfile;
      const schedule = [profile.chargingSchedule].flat()[0];
      if (profile.chargingProfilePurpose === "TxProfile") limit = schedule.chargingSchedulePeriod[0].limit;
      return accepted;
    },
  };
  client.handle(({ method, params }) => {
    tally.actions.add(method);
    return answers[method]?.(params) ?? accepted;
  });
  while (!(await client.connect().then(() => true, () => false))) await sleep(500);

  const values = (wh) => [{ timestamp: now(), sampledValue: [{ value: old ? String(wh) : wh }] }];
  const status = (before, after) => client.call("StatusNotification", old
    ? { connectorId: 1, errorCode: "NoError", status: before }
    : { evseId: 1, connectorId: 1, connectorStatus: after, timestamp: now() });
  const event = (eventType, triggerReason, wh, more) => client.call("TransactionEvent", {
    eventType, triggerReason, timestamp: now(), seqNo: seqNo++, meterValue: values(wh),
    transactionInfo: { transactionId: id }, evse: { id: 1 }, ...more,
  });
  await client.call("BootNotification", old
    ? { chargePointVendor: "npm", chargePointModel: "ocpp-rpc" }
    : { reason: "PowerUp", chargingStation: { vendorName: "npm", model: "ocpp-rpc" } });
  await client.call("Heartbeat", {});
  await client.call("DataTransfer", { vendorId: "npm" });
  await status("Preparing", "Occupied");
  await until(() => card);
  await client.call("Authorize", old ? { idTag: card } : { idToken: card });
  if (old) {
    const start = { connectorId: 1, idTag: card, meterStart: 1000, timestamp: now() };
    id = (await client.call("StartTransaction", start)).transactionId;
  } else await event("Started", "RemoteStart", 1000, { idToken: card });
  await status("Charging", "Occupied");
  await until(() => limit > 0);
  if (old) await client.call("MeterValues", { connectorId: 1, transactionId: id, meterValue: values(6100) });
  else await event("Updated", "MeterValuePeriodic", 6100);
  await until(() => limit === 0);
  if (old) await client.call("StopTransaction", { transactionId: id, idTag: card, meterStop: 6100, timestamp: now() });
  else await event("Ended", "EVDeparted", 6100, { idToken: card });
  await status("Available", "Available");
  await client.close();
  console.log(`OCPP ${version}: ${tally.messages} messages, ${tally.refused} refused;`, ...tally.actions);
  return tally.refused;
}

Promise.all([station("CP1", "1.6"), station("CP2", "2.0.1")])
  .then((refused) => process.exit(refused.some(Boolean) ? 1 : 0));
