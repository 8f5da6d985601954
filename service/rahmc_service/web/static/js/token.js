// The service's token, kept for as long as the tab is open.

const KEY = "rahmc-token";

let held = withStorage((storage) => storage.getItem(KEY));

export const token = {
  get: () => held,
  set(value) {
    held = value;
    withStorage((storage) => (value ? storage.setItem(KEY, value) : storage.removeItem(KEY)));
  },
};

/** A browser may be set to refuse storage. The token then lasts until the page is reloaded. */
function withStorage(use) {
  try {
    return use(sessionStorage);
  } catch {
    return null;
  }
}
