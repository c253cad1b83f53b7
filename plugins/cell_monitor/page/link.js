// The WebSocket to the viewer: news of a cell come in, and requests go out.

const SILENCE_MS = 4000, RETRY_MS = 500;

export class Link {
  #socket;
  #waiting = new Map();
  #asked = 0;
  #silence;

  constructor(cell, onNews, onLoss) {
    Object.assign(this, { cell, onNews, onLoss });
    this.#connect();
  }

  // Never rejects, and never sends later: a command is for the moment at which it was given.
  ask(request) {
    if (this.#socket?.readyState !== WebSocket.OPEN) return Promise.resolve({ error: "There is no link, so nothing was sent." });
    this.#socket.send(JSON.stringify({ id: ++this.#asked, request }));
    return new Promise((resolve) => this.#waiting.set(this.#asked, resolve));
  }

  #connect() {
    const socket = new WebSocket(new URL(`live?cell=${this.cell}`, location.href).href.replace(/^http/, "ws"));
    socket.onmessage = ({ data }) => this.#take(JSON.parse(data));
    socket.onclose = () => this.#lose();
    this.#socket = socket;
    this.#awaitNews();
  }

  #take(news) {
    this.#awaitNews();
    if (!news.reply) return this.onNews(news);
    this.#waiting.get(news.id)?.(news.reply);
    this.#waiting.delete(news.id);
  }

  // A tablet that leaves the network sees no close.
  #awaitNews() {
    clearTimeout(this.#silence);
    this.#silence = setTimeout(() => this.#lose(), SILENCE_MS);
  }

  async #lose() {
    clearTimeout(this.#silence);
    Object.assign(this.#socket, { onmessage: null, onclose: null }).close();
    this.#waiting.forEach((resolve) => resolve({ error: "The link broke before the cell had answered." }));
    this.#waiting.clear();
    this.onLoss();
    // A socket is not told that its token is no longer valid.
    const reply = await fetch("overview", { signal: AbortSignal.timeout(SILENCE_MS) }).catch(() => null);
    if (reply?.status === 401) location.reload();
    else setTimeout(() => this.#connect(), RETRY_MS);
  }
}
