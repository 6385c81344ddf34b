// Tells what it got: see test_languages.py. It is read from standard input, in the client's folder.
import { setTimeout as sleep } from "node:timers/promises";
import { Client } from "simopt-client";

const client = new Client(process.argv[2], { worker: "node" });
const session = await client.open(process.argv[3]);
let calls = 0;
await session.work(async ({ whole, real, mixed, some, extra = -1 }, seed) => {
  await sleep(++calls === 2 ? 3000 : 100);
  if (calls === 1) throw new Error("größer");
  const sum = (text) => Buffer.from(text).reduce((total, byte) => total + byte, 0);
  const code = { string: sum, boolean: (flag) => -1 - flag, number: (number) => number };
  return {
    got_whole: whole,
    got_real: real,
    got_mixed: code[typeof mixed](mixed),
    got_list: some.reduce((total, one, index) => total + one * 10 ** index, 0),
    got_extra: extra,
    got_seed: seed,
  };
});
client.close();
