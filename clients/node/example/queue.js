// node example/queue.js ADDRESS STUDY

import { Client } from "simopt-client";

/** Lehmer's generator, since Math.random takes no seed. */
function exponentials(seed) {
  return () => -Math.log((seed = (seed * 48271) % 2147483647) / 2147483647);
}

function queue({ servers, speed }, seed) {
  const draw = exponentials(seed);
  const free = new Array(servers).fill(0);
  let [now, spent] = [0, 0];
  for (let customer = 0; customer < 500; customer++) {
    now += draw() / 2;
    const first = free.indexOf(Math.min(...free));
    free[first] = Math.max(now, free[first]) + draw() / speed;
    spent += free[first] - now;
  }
  return { flow_time: spent / 500 };
}

const client = new Client(process.argv[2]);
const session = await client.open(process.argv[3]);
await session.work(queue);
const { params, mean } = await session.result();
console.log(`${params.servers} servers of speed ${params.speed} cost ${mean}`);
client.close();
