// Asks the daemon again and again, for as long as the page can be seen.

const REFRESH_MS = 1000;
const MAX_REFRESH_MS = 5000;

let wake = () => {};

export const refreshNow = () => wake();

export async function keepRefreshing(refresh) {
  document.addEventListener("visibilitychange", refreshNow);
  for (;;) {
    const began = performance.now();
    if (!document.hidden) await refresh();
    // A large site or a slow link is asked less often.
    const milliseconds = Math.min(Math.max(REFRESH_MS, 10 * (performance.now() - began)), MAX_REFRESH_MS);
    await new Promise((resolve) => {
      wake = resolve;
      setTimeout(resolve, milliseconds);
    });
  }
}
