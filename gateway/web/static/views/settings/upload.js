// Reads the backup file that the user has chosen.

const LARGEST_FILE = 64_000;
const TOO_LARGE = "The file is larger than 64 kB. If it is a backup, restore it with rio-gateway restore.";

// The bytes are sent as they are, so that the gateway reads the file's encoding as its commands do.
export function base64Of(file) {
  return new Promise((resolve, reject) => {
    if (file.size > LARGEST_FILE) throw new Error(TOO_LARGE);
    const reader = new FileReader();
    reader.onload = () => resolve(reader.result.split(";base64,")[1] ?? "");
    reader.onerror = () => reject(new Error("The file could not be read. Choose it again."));
    reader.readAsDataURL(file);
  });
}
