<script lang="ts">
  let { data } = $props();
</script>

<h1>Join {data.team.toUpperCase()}</h1>
