// Carries requests to a server, and repeats them while it is away.

import { readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import * as grpc from "@grpc/grpc-js";
import { loadSync, type ServiceDefinition } from "@grpc/proto-loader";

export interface Options {
  /** By default from SIMOPT_TOKEN. */
  token?: string;
  /** The PEM file of the authority behind a `tls://` address. By default from SIMOPT_CA_FILE. */
  caFile?: string;
  /** Kept with each observation. */
  worker?: string;
  /** How long a request waits for a server that has never answered. 5 by default. */
  connectSeconds?: number;
  /** How long it waits for one that has gone away. 600 by default. */
  retrySeconds?: number;
}

export class SimoptError extends Error {
  /** `code` is the gRPC status by name, such as "INVALID_ARGUMENT". */
  constructor(
    readonly code: string,
    message: string,
  ) {
    super(message);
    this.name = "SimoptError";
  }
}

// Without keepCase, the loader would drop the protocol's snake_case fields in silence.
const SERVICE = loadSync("simopt/v1/service.proto", {
  includeDirs: [fileURLToPath(new URL("../proto", import.meta.url))],
  keepCase: true,
  longs: Number,
  enums: String,
  defaults: true,
  oneofs: true,
})["simopt.v1.SimoptService"] as ServiceDefinition;

const CHANNEL = {
  "grpc.enable_http_proxy": 0,
  "grpc.max_receive_message_length": 64 * 2 ** 20,
  "grpc.keepalive_time_ms": 30_000,
  "grpc.initial_reconnect_backoff_ms": 100,
  "grpc.max_reconnect_backoff_ms": 1000,
};
const PASSING = ["UNAVAILABLE", "CANCELLED", "DEADLINE_EXCEEDED"];

export class Transport {
  readonly #servers: grpc.Client[];
  readonly #metadata = new grpc.Metadata();
  readonly #retrySeconds: number;
  #patience: number;
  #current = 0;

  constructor(addresses: string, options: Options) {
    const token = options.token ?? process.env.SIMOPT_TOKEN;
    const caFile = options.caFile ?? process.env.SIMOPT_CA_FILE;
    if (token) this.#metadata.set("authorization", `Bearer ${token}`);
    this.#patience = options.connectSeconds ?? 5;
    this.#retrySeconds = options.retrySeconds ?? 600;
    this.#servers = addresses.split(",").map((given) => {
      const address = given.trim();
      const credentials = address.startsWith("tls://")
        ? grpc.credentials.createSsl(caFile ? readFileSync(caFile) : null)
        : grpc.credentials.createInsecure();
      return new grpc.Client(address.replace("tls://", ""), credentials, CHANNEL);
    });
  }

  async call(method: string, request: object, retry = true): Promise<any> {
    let since: number | undefined;
    for (let attempt = 1, pause = 20; ; attempt++) {
      const server = this.#current;
      try {
        const response = await this.#send(
          server,
          method,
          request,
          retry ? Infinity : Date.now() + 5000,
        );
        this.#patience = this.#retrySeconds;
        return response;
      } catch (error) {
        if (!(error instanceof SimoptError) || !PASSING.includes(error.code)) throw error;
        this.#current = (server + 1) % this.#servers.length;
        if (attempt % this.#servers.length) continue;
        since ??= Date.now();
        if (!retry || Date.now() - since >= 1000 * this.#patience) throw error;
        await sleep(pause * (0.5 + Math.random()));
        pause = Math.min(2 * pause, 1000);
      }
    }
  }

  close(): void {
    for (const server of this.#servers) server.close();
  }

  #send(server: number, method: string, request: object, deadline: number): Promise<unknown> {
    const { path, requestSerialize, responseDeserialize } = SERVICE[method];
    return new Promise((resolve, reject) =>
      this.#servers[server].makeUnaryRequest(
        path,
        requestSerialize,
        responseDeserialize,
        request,
        this.#metadata,
        { deadline },
        (error, response) =>
          error
            ? reject(new SimoptError(grpc.status[error.code], error.details))
            : resolve(response),
      ),
    );
  }
}
