"use strict";
// Talking to the server. Addresses are relative, so that a proxy may put it under a path.

const API = "api/v1";

class Refusal extends Error {
  /** The status is 0 if nothing answered. */
  constructor(status, problem) {
    super(problem.message);
    Object.assign(this, { status, problem });
  }
}

const server = {
  onLockedOut() {},

  get token() {
    return localStorage.getItem("cosim-token") ?? "";
  },
  set token(token) {
    localStorage.setItem("cosim-token", token);
  },

  async fetch(path, { json, ...options } = {}) {
    const headers = { Authorization: `Bearer ${this.token.replace(/[^!-~]/g, "")}` };
    if (json !== undefined) {
      headers["Content-Type"] = "application/json";
      options.body = JSON.stringify(json);
    }
    let response;
    try {
      response = await fetch(path, { headers, ...options });
    } catch (error) {
      if (error.name === "AbortError") throw error;
      throw new Refusal(0, { message: "The server does not answer." });
    }
    if (response.ok) return response;
    if (response.status === 401) this.onLockedOut();
    const plain = { message: `The server answered with status ${response.status}.` };
    throw new Refusal(response.status, await response.json().catch(() => plain));
  },

  async get(path, signal) {
    return (await this.fetch(path, { signal })).json();
  },

  async post(path, json, signal) {
    return (await this.fetch(path, { method: "POST", json, signal })).json();
  },

  /** Server-sent events, as [name, data]. EventSource cannot send the token. */
  async *events(path, signal) {
    const { body } = await this.fetch(path, { signal });
    const reader = body.pipeThrough(new TextDecoderStream()).getReader();
    try {
      for (let rest = "", piece; !(piece = await reader.read()).done;) {
        const blocks = (rest + piece.value).split("\n\n");
        rest = blocks.pop();
        for (const block of blocks) {
          const [, name, data] = /^event: (\w+)\ndata: (.*)$/s.exec(block) ?? [];
          if (name) yield [name, JSON.parse(data)];
        }
      }
    } catch (error) {
      throw error instanceof TypeError
        ? new Refusal(0, { message: "The stream broke off." })
        : error;
    } finally {
      reader.cancel().catch(() => {});
    }
  },

  /** Lets the browser fetch it, so that a large file goes straight to the disk. */
  async download(path, query = {}, { isPage = false } = {}) {
    const ticket = await this.post("page/tickets", { path: `/${path}` });
    const href = `${path}?${new URLSearchParams({ ...query, ticket })}`;
    h("a", isPage ? { href, target: "_blank", rel: "noopener" } : { href, download: true }).click();
  },
};

const filePath = (id, name) =>
  `${API}/runs/${id}/files/${name.split("/").map(encodeURIComponent).join("/")}`;

/** A hidden tab asks for nothing, since a browser has only six connections to a server. */
function visible() {
  return new Promise((resolve) => {
    if (document.hidden) document.addEventListener("visibilitychange", resolve, { once: true });
    else resolve();
  });
}
