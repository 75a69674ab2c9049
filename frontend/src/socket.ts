export type Ack = [
  id: number,
  state: string,
  technique: string,
  seconds: number | null,
  note: string,
  at: number | null,
  barrierSeconds: number | null,
  seenSeconds: number | null,
  sentAt: number | null,
  missedSeconds: number | null,
];

export interface News {
  revision: number;
  state: string;
  reason: string;
  alerts: string;
  /** The server's clock, in seconds. */
  now: number;
  acks: Ack[];
}

/** The server speaks every 2 s, so a longer silence is a dead connection that has not closed. */
const SILENCE_MS = 7000;
const RETRY_MS = 1000;

/** Hands over all news of an update, and after any gap asks again from the last revision. */
export function listen(
  path: string,
  onNews: (news: News) => void,
  onLive: (live: boolean) => void,
): void {
  let revision = 0;
  const connect = () => {
    const scheme = location.protocol === "https:" ? "wss" : "ws";
    const socket = new WebSocket(`${scheme}://${location.host}${path}?since=${revision}`);
    const retry = () => {
      clearTimeout(watchdog);
      socket.onclose = socket.onmessage = null;
      socket.close();
      onLive(false);
      setTimeout(connect, RETRY_MS);
    };
    let watchdog = setTimeout(retry, SILENCE_MS);
    socket.onclose = retry;
    socket.onmessage = (event) => {
      clearTimeout(watchdog);
      watchdog = setTimeout(retry, SILENCE_MS);
      const news: News & { times: (number | null)[][] } = JSON.parse(event.data);
      for (const [n, ack] of news.acks.entries()) ack.push(...(news.times[n] ?? []));
      revision = news.revision;
      onLive(true);
      onNews(news);
    };
  };
  connect();
}
