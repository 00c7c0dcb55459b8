// The template that `file-server export-template` prints, as a start for a listing of one's own.

export const LISTING_TEMPLATE = `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{{html .Path}}</title>
<style>
  :root { color-scheme: light dark }
  body { max-width: 60rem; margin: 2rem auto; padding: 0 1rem; font: 1rem/1.6 system-ui, sans-serif }
  table { width: 100%; text-align: left }
</style>
{{/* File names come from others: pass each through html. */ -}}
<h1>{{range $index, $crumb := .Breadcrumbs}}<a href="./{{.Link}}">{{html .Text}}</a>{{if $index}}/{{end}}{{end}}</h1>
<p>{{.NumDirs}} {{plural "folder" "folders" .NumDirs}}, {{.NumFiles}} {{plural "file" "files" .NumFiles}}, {{.HumanTotalFileSize}}</p>
{{$order := ternary "desc" "asc" (eq .Order "asc") -}}
<table>
  <tr>
    <th><a href="?sort=namedirfirst&amp;order={{$order}}">Name</a></th>
    <th><a href="?sort=size&amp;order={{$order}}">Size</a></th>
    <th><a href="?sort=time&amp;order={{$order}}">Modified</a></th>
  </tr>
  {{- if .CanGoUp}}
  <tr><td><a href="../">Parent folder</a></td></tr>
  {{- end}}
  {{- range .Items}}
  <tr>
    <td><a href="{{html .URL}}">{{html .Name}}</a></td>
    <td>{{if not .IsDir}}{{.HumanSize}}{{end}}</td>
    <td>{{.HumanModTime "2006-01-02 15:04 MST"}}</td>
  </tr>
  {{- end}}
</table>
</html>
`;
