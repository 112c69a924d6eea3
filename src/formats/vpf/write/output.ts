/** Bytes that grow as numbers are added, in either byte order. */
export class Output {
  length = 0;
  private bytes = Buffer.alloc(1024);
  private view = new DataView(this.bytes.buffer);

  constructor(private readonly little: boolean) {}

  raw(bytes: Uint8Array): void {
    const at = this.reserve(bytes.length);
    this.bytes.set(bytes, at);
  }

  integer(value: number, size: number): void {
    const at = this.reserve(size);
    if (size === 4) this.view.setInt32(at, value, this.little);
    else if (size === 2) this.view.setInt16(at, value, this.little);
    else if (size === 1) this.view.setInt8(at, value);
  }

  float(value: number, size: number): void {
    const at = this.reserve(size);
    if (size === 4) this.view.setFloat32(at, value, this.little);
    else this.view.setFloat64(at, value, this.little);
  }

  finish(): Buffer {
    return Buffer.from(this.bytes.subarray(0, this.length));
  }

  private reserve(size: number): number {
    if (this.length + size > this.bytes.length) {
      const larger = Buffer.alloc((this.length + size) * 2);
      this.bytes.copy(larger);
      this.bytes = larger;
      this.view = new DataView(larger.buffer);
    }
    return (this.length += size) - size;
  }
}
