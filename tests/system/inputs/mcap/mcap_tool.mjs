// Writes and reads ROS 2 MCAP files with Foxglove's libraries, which share no code with Cairn.
//   write FILE   takes {topic, type, message} on each line of the standard input
//   cdr          takes the same, and prints each message's bytes in hexadecimal
//   decode       takes a type and such bytes on each line, and prints the message
//   read FILE    prints how many messages each topic has, and its first
import { Buffer } from "node:buffer";
import { readFileSync } from "node:fs";
import { open } from "node:fs/promises";
import process from "node:process";
import { createInterface } from "node:readline";

import rosmsg from "@foxglove/rosmsg";
import common from "@foxglove/rosmsg-msgs-common";
import serialization from "@foxglove/rosmsg2-serialization";
import { McapIndexedReader, McapWriter } from "@mcap/core";
import { decompress } from "fzstd";

function definitionsOf(type, found = new Map()) {
  const definition = common.ros2humble[type];
  found.set(type, definition);
  for (const field of definition.definitions) {
    if (field.isComplex) definitionsOf(field.type, found);
  }
  return [...found.values()];
}

function parse(line) {
  return JSON.parse(line, (_, value) => (value?.hex ? Buffer.from(value.hex, "hex") : value));
}

async function cdr() {
  const coders = {};
  for await (const line of createInterface({ input: process.stdin })) {
    const { type, message } = parse(line);
    coders[type] ??= new serialization.MessageWriter(definitionsOf(type));
    process.stdout.write(`${Buffer.from(coders[type].writeMessage(message)).toString("hex")}\n`);
  }
}

async function decode() {
  const whole = (_, value) => (ArrayBuffer.isView(value) ? [...value] : value);
  for await (const line of createInterface({ input: process.stdin })) {
    const [type, hex] = line.split(" ");
    const bytes = new Uint8Array(Buffer.from(hex, "hex"));
    const message = new serialization.MessageReader(definitionsOf(type)).readMessage(bytes);
    const text = JSON.stringify(message, whole);
    // The writer counts a byte for each letter.
    const ascii = JSON.parse(text, (_, value) => (typeof value === "string" ? "x".repeat(Buffer.byteLength(value)) : value));
    const size = new serialization.MessageWriter(definitionsOf(type)).calculateByteSize(ascii);
    if (bytes.length - size > 3) throw new Error(`${bytes.length - size} bytes follow a ${type}`);
    process.stdout.write(`${text}\n`);
  }
}

async function write(path) {
  const file = await open(path, "w");
  let written = 0n;
  const writable = {
    position: () => written,
    write: async (bytes) => {
      written += BigInt((await file.write(bytes)).bytesWritten);
    },
  };
  const lines = [];
  for await (const line of createInterface({ input: process.stdin })) lines.push(line);
  const writer = new McapWriter({ writable });
  await writer.start({ profile: "ros2", library: "" });
  const channels = new Map();
  for (const line of lines) {
    const { topic, type, message } = parse(line);
    if (!channels.has(topic)) {
      const definitions = definitionsOf(type);
      const data = Buffer.from(rosmsg.stringify(definitions));
      const schemaId = await writer.registerSchema({ name: type.replace("/", "/msg/"), encoding: "ros2msg", data });
      const id = await writer.registerChannel({ topic, schemaId, messageEncoding: "cdr", metadata: new Map() });
      channels.set(topic, { id, coder: new serialization.MessageWriter(definitions) });
    }
    const { id, coder } = channels.get(topic);
    const time = BigInt(message.header?.stamp.sec ?? 0) * 1000000000n;
    await writer.addMessage({ channelId: id, sequence: 0, logTime: time, publishTime: time, data: coder.writeMessage(message) });
  }
  await writer.end();
  await file.close();
}

function toJson(_, value) {
  if (ArrayBuffer.isView(value)) return [...value.subarray(0, 16)];
  return typeof value === "bigint" ? String(value) : value;
}

async function read(path) {
  const bytes = readFileSync(path);
  const readable = {
    size: async () => BigInt(bytes.length),
    read: async (offset, size) => bytes.subarray(Number(offset), Number(offset + size)),
  };
  const reader = await McapIndexedReader.Initialize({ readable, decompressHandlers: { zstd: (packed) => decompress(packed) } });
  const topics = {};
  for await (const { channelId, data } of reader.readMessages({ validateCrcs: true })) {
    const { topic, schemaId } = reader.channelsById.get(channelId);
    const schema = rosmsg.parse(Buffer.from(reader.schemasById.get(schemaId).data).toString(), { ros2: true });
    topics[topic] ??= { count: 0, first: new serialization.MessageReader(schema).readMessage(data) };
    topics[topic].count += 1;
  }
  process.stdout.write(JSON.stringify(topics, toJson));
}

await { write, cdr, decode, read }[process.argv[2]](process.argv[3]);
