import type { ReactNode } from 'react';

export const metadata = { title: 'A team', referrer: 'strict-origin' };

export default function Layout({ children }: { children: ReactNode }) {
  return (
    <html lang="en">
      <body>
        <main>{children}</main>
      </body>
    </html>
  );
}
