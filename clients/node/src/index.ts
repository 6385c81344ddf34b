// The Node client of simopt-server.

import { randomUUID } from "node:crypto";
import { readFile } from "node:fs/promises";
import { hostname } from "node:os";
import { setTimeout as sleep } from "node:timers/promises";
import { type Options, Transport } from "./transport.js";

export { type Options, SimoptError } from "./transport.js";

export type Value = number | string | boolean | Value[];
/** A variable whose `when` does not hold is absent. */
export type Params = Record<string, Value>;
export type Outputs = Record<string, number>;
export type Model = (params: Params, seed: number) => Outputs | Promise<Outputs>;

export interface Job {
  id: string;
  params: Params;
  seed: number;
}

export interface Estimate {
  mean: number;
  interval: [number, number] | null;
}

export interface FrontPoint {
  params: Params;
  objectives: Estimate[];
  recommended: boolean;
  /** Another point may beat it. */
  tied: boolean;
}

export interface Result {
  /** Null, like `mean`, until something has been observed. */
  params: Params | null;
  mean: number | null;
  /** Null until there are two replications. */
  interval: [number, number] | null;
  provisional: boolean;
  replications: number;
  stopReason: string | null;
  guarantee: {
    procedure: string;
    probability: number;
    indifference: number;
    covers: string;
    /** All of it in a sentence. */
    statement: string;
  } | null;
  warnings: string[];
  /** With several objectives, the configurations that no other beats in all of them. */
  front: FrontPoint[];
  /** The whole `Result` message of the protocol. */
  message: Record<string, any>;
}

export class Client {
  readonly #transport: Transport;
  readonly #worker: string;

  /** An address is `HOST:PORT` or `tls://HOST:PORT`, with commas between replicas. */
  constructor(address = "127.0.0.1:50051", options: Options = {}) {
    this.#transport = new Transport(address, options);
    this.#worker = options.worker ?? `${hostname()}/${process.pid}`;
  }

  /** Creates the session of a study, or resumes it. A string is the path of a study file. */
  async open(study: string | object): Promise<Session> {
    const study_file =
      typeof study === "string"
        ? { content: await readFile(study), name: study }
        : { text: JSON.stringify(study) };
    const { session } = await this.call("OpenSession", { study_file });
    return new Session(this.#transport, session, this.#worker);
  }

  async session(name: string): Promise<Session> {
    const { session } = await this.call("GetSession", { session: name, include_study: true });
    return new Session(this.#transport, session, this.#worker);
  }

  /** Any request of the protocol that does not stream, with the protocol's field names. */
  call(method: string, request: object): Promise<any> {
    return this.#transport.call(method, request);
  }

  close(): void {
    this.#transport.close();
  }
}

export class Session {
  readonly name: string;
  readonly #transport: Transport;
  readonly #asking: object;
  readonly #leaseSeconds: number;

  /** Get one from `Client.open` or `Client.session`. */
  constructor(transport: Transport, message: Record<string, any>, worker: string) {
    this.name = message.name;
    this.#transport = transport;
    this.#asking = {
      session: message.name,
      session_id: message.id,
      worker,
      wait_while_paused: true,
    };
    this.#leaseSeconds = message.study.lease_seconds;
  }

  /** Runs replications until the session is finished. An exception is a failed replication. */
  async work(model: Model): Promise<void> {
    let [job] = await this.ask();
    while (job) {
      const timer = this.#renewing(job);
      try {
        let report: object;
        try {
          report = { outputs: await model(job.params, job.seed) };
        } catch (error) {
          report = { failure: String(error) };
        }
        [job] = await this.#send(job, report, { ...this.#asking, request_id: randomUUID() });
      } finally {
        clearInterval(timer);
      }
      if (!job) [job] = await this.ask();
    }
  }

  /** One job after another, with its lease renewed for as long as the event loop turns. */
  async *[Symbol.asyncIterator](): AsyncGenerator<Job> {
    for (let [job] = await this.ask(); job; [job] = await this.ask()) {
      const timer = this.#renewing(job);
      try {
        yield job;
      } finally {
        clearInterval(timer);
      }
    }
  }

  /** Leases 1 to `count` jobs, waiting for work if need be. None means that it is finished. */
  async ask(count = 1): Promise<Job[]> {
    const request = { ...this.#asking, count, request_id: randomUUID() };
    for (;;) {
      const { answer, jobs, wait } = await this.#transport.call("Ask", request);
      if (answer === "finished") return [];
      if (answer === "jobs") return jobs.jobs.map(jobOf);
      await sleep(answer === "wait" ? 1000 * wait.pause_seconds : 1000);
    }
  }

  /** The result is durable once this has resolved. */
  async tell(job: Job, outputs: Outputs): Promise<void> {
    await this.#send(job, { outputs });
  }

  async fail(job: Job, failure: string): Promise<void> {
    await this.#send(job, { failure });
  }

  async renew(jobs: Job[]): Promise<void> {
    const request = { session: this.name, job_ids: jobs.map((job) => job.id) };
    await this.#transport.call("RenewLeases", request, false);
  }

  async result(): Promise<Result> {
    const { result } = await this.#transport.call("GetResult", { session: this.name });
    const { objective, provisional, replications, guarantee, warnings } = result;
    return {
      params: objective ? plain(result.params) : null,
      mean: objective?.mean ?? null,
      interval: intervalOf(objective),
      provisional,
      replications,
      stopReason: result.stop_reason || null,
      guarantee,
      warnings,
      front: result.front.map(({ params, objectives, recommended, tied }: any) => ({
        params: plain(params),
        objectives: objectives.map((one: any) => ({ mean: one.mean, interval: intervalOf(one) })),
        recommended,
        tied,
      })),
      message: result,
    };
  }

  #renewing(job: Job): ReturnType<typeof setInterval> {
    // A renewal that fails is tried again, and a tell reports the cause.
    const renew = () => this.renew([job]).catch(() => {});
    return setInterval(renew, 1000 * Math.min(this.#leaseSeconds / 3, 20));
  }

  /** Gives the jobs of `next_ask`, if the server has some at hand. */
  async #send(job: Job, report: object, next_ask?: object): Promise<Job[]> {
    if ("outputs" in report) checkOutputs(report.outputs);
    const request = { session: this.name, reports: [{ job_id: job.id, ...report }], next_ask };
    const { next_jobs } = await this.#transport.call("Tell", request);
    return (next_jobs?.jobs?.jobs ?? []).map(jobOf);
  }
}

function jobOf({ id, params, seed }: any): Job {
  return { id, params: plain(params), seed };
}

/** The encoder would turn null or "" into 0. */
function checkOutputs(outputs: unknown): void {
  const valid =
    outputs instanceof Object && Object.values(outputs).every((one) => typeof one === "number");
  if (!valid)
    throw new TypeError(`outputs: expected names with numbers, got ${JSON.stringify(outputs)}`);
}

function intervalOf(estimate: any): [number, number] | null {
  return typeof estimate?.low === "number" ? [estimate.low, estimate.high] : null;
}

function plain(params: Record<string, any>): Params {
  const read = (value: any): any =>
    value.kind === "list_value" ? value.list_value.values.map(read) : value[value.kind];
  return Object.fromEntries(Object.entries(params).map(([name, value]) => [name, read(value)]));
}
