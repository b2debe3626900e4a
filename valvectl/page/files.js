// Files from and to the user's computer.

import { h } from "./dom.js";
import { refuseDuringMotion } from "./safety.js";

const MOST_MIB = 8;

/**
 * Lets the user choose a file. Its encoding is for the server to find, so each character of `bytes` is one byte.
 * @returns {Promise<{name: string, bytes: string} | null>}
 */
export async function chooseFile() {
  await refuseDuringMotion();
  const input = h("input", { type: "file" });
  await new Promise((resolve) => {
    input.onchange = resolve;
    input.oncancel = resolve;
    input.click();
  });
  const file = input.files?.[0];
  if (!file) return null;
  if (file.size > MOST_MIB << 20) throw new Error(`${file.name} is larger than ${MOST_MIB} MiB`);
  const bytes = new Uint8Array(await file.arrayBuffer());
  return {
    name: file.name,
    bytes: Array.from(bytes, (byte) => String.fromCharCode(byte)).join(""),
  };
}

/** @param {string} name @param {string} text */
export async function saveFile(name, text) {
  await refuseDuringMotion();
  const href = URL.createObjectURL(new Blob([text], { type: "application/octet-stream" }));
  h("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}
