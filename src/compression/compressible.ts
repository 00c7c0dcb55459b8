// Says which media types are worth compressing.

/** Types of which all subtypes that start so are worth compressing. */
const PREFIXES = [
  "text/",
  "application/(?:eot|font|javascript|json|opentype|otf|truetype|ttf|vnd\\.ms-fontobject|wasm|xml)",
  "application/x-(?:httpd-cgi|javascript|ndjson|opentype|otf|perl|protobuf|ttf)",
  "font/(?:otf|ttf)",
  "image/(?:svg\\+xml|vnd\\.microsoft\\.icon|x-icon)",
  "multipart/(?:bag|mixed)",
  // gRPC frames its messages itself, and has a compression of its own.
  "application/(?!grpc|connect)[\\w.-]+\\+(?:json|xml)",
];

const COMPRESSIBLE = new RegExp(`^(?:${PREFIXES.join("|")})`, "i");

/** Text and its like. Pictures, video, archives and WOFF fonts are compressed already. */
export function isCompressible(contentType: string): boolean {
  return COMPRESSIBLE.test(contentType);
}

export function isEventStream(contentType: string): boolean {
  return /^text\/event-stream\s*(?:;|$)/i.test(contentType);
}
