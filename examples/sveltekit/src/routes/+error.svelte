<script>
import { page } from '$app/state';
</script>

<h1>{page.status === 404 ? 'This link does not work' : 'Please try again shortly'}</h1>
<p>{page.error?.message}</p>
