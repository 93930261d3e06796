import { existsSync, readFileSync } from "node:fs";
import { createServer } from "node:http";
import { createServer as createSecureServer } from "node:https";
import { join } from "node:path";

/**
 * A static server on loopback. `misbehave` sees each request first, and returns true where it has dealt with it.
 * It is given the status, headers and body that a good server would send.
 */
export async function serve(folder, { misbehave = () => false, ranges = true, tls, host = "127.0.0.1" } = {}) {
  const state = { folder, requests: [], sentBytes: {} };
  const handle = (request, response) => {
    const name = decodeURIComponent(new URL(request.url, "http://x").pathname.slice(1));
    const path = join(state.folder, name);
    const whole = existsSync(path) && name !== "" ? readFileSync(path) : undefined;
    const [, from, to] = (ranges && /^bytes=(\d+)-(\d+)$/.exec(request.headers.range)) || [];
    const ranged = whole && from !== undefined;
    const body = ranged ? whole.subarray(Number(from), Number(to) + 1) : (whole ?? Buffer.from("not found"));
    const headers = { "content-length": body.length };
    if (ranged) headers["content-range"] = `bytes ${from}-${Number(from) + body.length - 1}/${whole.length}`;
    const status = whole ? (ranged ? 206 : 200) : 404;
    state.requests.push({
      name,
      from: Number(from ?? 0),
      url: request.url,
      headers: request.headers,
      atMs: Date.now(),
    });
    if (misbehave({ name, request, response, status, headers, body, state })) return;
    state.sentBytes[name] = (state.sentBytes[name] ?? 0) + body.length;
    response.writeHead(status, headers).end(body);
  };
  const server = tls ? createSecureServer(tls, handle) : createServer(handle);
  const listen = (port) => new Promise((resolve) => server.listen(port, host, resolve));
  const stop = () =>
    new Promise((resolve) => {
      server.close(resolve);
      server.closeAllConnections();
    });
  await listen(0);
  const { port } = server.address();
  const url = `${tls ? "https" : "http"}://${host.includes(":") ? `[${host}]` : host}:${port}/`;
  return Object.assign(state, { url, stop, restart: () => listen(port), [Symbol.asyncDispose]: stop });
}
