export default function NotFound() {
  return <h1>This link does not work</h1>;
}
