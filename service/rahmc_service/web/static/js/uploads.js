// The data files of the latest jobs, kept in this browser. A job holds only the columns that its
// model used, and an edit of that model may need others.

const STORE = "uploads";
const MOST_JOBS = 10;
const MOST_BYTES = 50e6; // of one job

/** `upload` has `files`, and anything else that can be cloned. */
export async function keepUpload(id, { files, ...rest }) {
  if (files.reduce((sum, { size }) => sum + size, 0) > MOST_BYTES) return;
  // Copies, since a chosen file only points at the disk.
  const copy = async (file) => ({ name: file.name, bytes: await file.arrayBuffer() });
  const copies = await Promise.all(files.map(copy)).catch(() => null);
  if (!copies) return;
  await withStore((store) => store.put({ ...rest, files: copies, time: Date.now() }, id));
  const ids = (await withStore((store) => store.index("time").getAllKeys())) ?? [];
  await Promise.all(ids.slice(0, -MOST_JOBS).map(forgetUpload));
}

/** Undefined if the job was not started here, or long ago. */
export async function uploadOf(id) {
  const upload = await withStore((store) => store.get(id));
  const files = upload?.files.map(({ name, bytes }) => new File([bytes], name));
  return upload && { ...upload, files };
}

export const forgetUpload = (id) => withStore((store) => store.delete(id));

export const forgetUploads = () => withStore((store) => store.clear());

/** A browser may refuse storage, or have no room. Nothing is kept then. */
async function withStore(ask) {
  let database;
  try {
    const opening = indexedDB.open("rahmc");
    opening.onupgradeneeded = () =>
      opening.result.createObjectStore(STORE).createIndex("time", "time");
    database = await resultOf(opening);
    return await resultOf(ask(database.transaction(STORE, "readwrite").objectStore(STORE)));
  } catch {
    return undefined;
  } finally {
    database?.close();
  }
}

const resultOf = (request) =>
  new Promise((resolve, reject) => {
    request.onsuccess = () => resolve(request.result);
    request.onerror = () => reject(request.error);
  });
